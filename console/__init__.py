"""The inside of busbench. Nothing here is public: scripts use the `busbench` package."""
