"""The workspace: its folder, site files, fitted models and the clock."""

from pipelines.workspace.folder import LIVE_RUN, Workspace, check_name

__all__ = ["LIVE_RUN", "Workspace", "check_name"]
