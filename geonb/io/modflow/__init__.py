"""MODFLOW 6's input and binary files."""
