"""What publishers leave unsaid in their exports: the clock, the unit and the meaning of a stamp.

The general reader does the reading. A new publisher is one more row in `markets`, `gauges` or `solar`.
"""
