"""Run each as a module from the repository's root, after `pip install -e '.[bench]'`."""
