"""Recorded movement: from files of positions to a place and the times at which UEs are there.

`reading` gives fixes, `cleaning` takes out the faulty ones, `legs` joins them, `area` chooses
where to look, and `presence` when. `fitting` puts these steps in order.
"""
