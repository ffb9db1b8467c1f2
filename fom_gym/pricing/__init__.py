"""What waiting is worth. The observation, the agents, the ceiling and the learner all use this.

``ages`` cuts each type's sojourn into bins, ``values`` gives the value of waiting in each bin, and
``priority`` a single value for each type. ``rule`` turns values into prices. ``best_pair`` and
``messages`` compare the pairs of a pool at given prices, and ``survival`` has finer chances of
staying. Nothing here simulates or reads a trace.
"""
