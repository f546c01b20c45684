"""Covariance modelling and discriminant projections for Kaldi recipes."""

__version__ = "0.1.0"
