"""From a frame to the network's values and back: kinds, transforms and supports.

Between the two lie *raw* values: (rows, elements) float64, with a number as it is, a date in
seconds, a category as the index of its level (-1 for one never seen) and NaN for what is unknown.
An element is a modelled column. On the network's scale a number is called z.
"""
