"""A network from the pasted output of `show ip ospf database` and its like.

    terminal -> transcript -> one_area -> database -> reach -> links -> reader

`transcript` finds the LSAs with the help of `cisco_style`, `junos` and `frr_json`. From `database`
on, they are the poller's own values, and go through its own rules.
"""
