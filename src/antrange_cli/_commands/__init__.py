"""Each command and its options. It imports its work when called, so that --help is quick."""
