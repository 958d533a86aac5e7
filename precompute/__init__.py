"""The offline stage of usat-rt: layouts, geometry, the USAT solver and the table file.

These modules are internal. The public Python interface is ``usat_rt``.
"""
