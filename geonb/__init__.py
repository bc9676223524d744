"""geonb"""
