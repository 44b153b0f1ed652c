"""The data model of every family: readings, descriptions, alarms, settings and errors."""
