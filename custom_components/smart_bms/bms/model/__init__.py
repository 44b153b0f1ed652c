"""The words that all else uses: readings, descriptions, alarms, settings and errors."""
