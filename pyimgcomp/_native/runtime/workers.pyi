"""The thread pool has a C interface only: see workers.pxd."""
