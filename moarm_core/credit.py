"""Whose method this is, for the pages that name it."""

PAPER = (
    "Peis, Olmos and Frellsen, “Order-Agnostic Autoregressive Modelling with Missing Data”"
    " ([arXiv 2605.06355](https://arxiv.org/abs/2605.06355))"
)
