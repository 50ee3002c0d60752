"""The formats that users keep: scenario files, saved networks and folders of results."""
