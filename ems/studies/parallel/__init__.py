"""Spreads work over threads, processes or a Dask cluster."""

from ems.studies.parallel.cluster import Cluster, connected
from ems.studies.parallel.tasks import report
from ems.studies.parallel.workers import Workers

__all__ = ["Cluster", "Workers", "connected", "report"]
