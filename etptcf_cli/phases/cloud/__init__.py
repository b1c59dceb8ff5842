"""Cloud and shadow curves."""

from etptcf_cli.phases.cloud.diagram import CloudDiagram, find_cloud_diagram

__all__ = ["CloudDiagram", "find_cloud_diagram"]
