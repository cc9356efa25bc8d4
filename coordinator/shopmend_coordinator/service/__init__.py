"""The shell around the core: MQTT, the store, threads and clocks."""
