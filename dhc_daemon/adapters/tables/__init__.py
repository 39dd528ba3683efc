"""The one reader of loads: tables, workbooks and JSON, as people save them. Start at `read`."""
