"""An independent check of a schedule, with pandapower's power flow and ``simulate``.

It shares only ``simulate`` and ``net_at`` with the optimiser, and is written to be read.
"""
