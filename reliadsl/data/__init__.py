"""Reading failure data: tables of times and stop logs, from delimited text and workbooks."""
