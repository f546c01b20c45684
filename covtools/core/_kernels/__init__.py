"""Compiled loops. Nothing here checks its arguments: the module that calls a kernel does.

numba's cache notices a change to a kernel's own file only, so a kernel calls no other file's.
"""
