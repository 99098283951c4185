"""When the steps run: the timetable, Prefect's flows and `flexdesk serve`."""
