need sqlite3
