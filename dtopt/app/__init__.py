"""The app in the browser. It calls only `api`, and leaves every calculation to worker processes."""
