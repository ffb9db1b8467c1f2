"""Playing policies on shared traces and reporting their ratios.

``evaluate`` is the entry. It lays out jobs with ``run``, and their results make a ``report``.
``search`` calls it on the worst instance that it finds.
"""
