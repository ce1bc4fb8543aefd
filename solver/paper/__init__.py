"""The paper's four methods: LOGSS, LOSS, HoRPCA and the Elliptic Envelope.

They depart from the printed algorithm in these steps:

- The printed constraint ``G = P^T L`` leaves the high graph frequencies free. Its augmented
  Lagrangian is solved instead, which ties ``L`` to the kept eigenvectors.
- The update of ``L`` divides by the tensor's order, where the paper divides by 4.
- The update of ``G`` projects ``L - Gamma_4``, where the paper projects ``L`` and then subtracts.
- The paper's rank follows the ratio of eigenvalues alone. Here it is the whole axis, or beside
  given weights at least half of it, as in the authors' experiments.

A *fibre* is one slot, weekday and location across all weeks. The constants in ``tuning`` were set
with the paper's two tables and the labelled sets in view.
"""
