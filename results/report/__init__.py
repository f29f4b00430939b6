"""One offline page for any results file. `kinds` says which module draws which kind."""
