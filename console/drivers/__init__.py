"""Points and actions as exchanges on a bus, one package for each device family."""
