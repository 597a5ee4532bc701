"""The monitor widget, for rqt and for `carp monitor`."""
