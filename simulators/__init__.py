"""The mosaik simulators and the world that wires them."""
