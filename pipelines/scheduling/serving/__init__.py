"""`flexdesk serve`: an orchestrator's processes, started and stopped as one."""
