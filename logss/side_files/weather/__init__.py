"""The user's weather: from columns of the data, a file or a list, to values for each slot.

``sheets`` finds the rows, ``variables`` makes numbers of their columns, and ``slots`` lays those
on the calendar. ``reading`` calls them in turn, for a job and for a batch alike.
"""
