"""Everything that uses pandapower: thermal columns, nets as arrays, AC flows, the controller."""
