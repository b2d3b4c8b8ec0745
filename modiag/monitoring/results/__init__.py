"""What `monitor` and `fleet` return and write."""
