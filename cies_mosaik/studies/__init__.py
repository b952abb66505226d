"""Many runs of one scenario on Dask: a sweep over its keys, and a feeder's hosting capacity.

A client turns each variant into a bundle of files, a worker runs that, and the outcome is stored
under the bundle's hash.
"""
