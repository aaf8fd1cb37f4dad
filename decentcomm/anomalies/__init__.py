"""Which nodes and edges are anomalous, and why.

Start at `detector.py`. It shows each *sign* in `signs/` a `Scene` of the interval, and the sign
returns `Finding`s: scores that pass 1 for an anomalous node. `verdicts.py` combines them. `news.py`
defines *new* and *cold* edges.
"""
