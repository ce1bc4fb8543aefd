"""Holds every claim of every listed episode against the raw readings.

``sentence`` reads an episode's text, and ``readings`` has the plain references. ``wording``,
``incidents``, ``shifts``, ``faults`` and ``queues`` each judge some claims, and ``judge`` all.
They run on the real ``files`` and on generated ``cities``, whose ``truth`` is known.
"""
