"""Reading the site: for vehicles, for operators, and for the layers above traffic."""
