"""The community market of Cornélusse et al. (2019)."""
