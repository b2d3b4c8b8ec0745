"""Reading plant data as it comes. `record.read_record` is the way in."""
