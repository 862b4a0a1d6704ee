"""The kinds of objective: functions, commands and the built-in ones."""
