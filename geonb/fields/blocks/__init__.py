"""Simulation of cell averages from block covariances."""
