"""All that touches pandapower: thermal columns, net to arrays, AC replay, the controller."""
