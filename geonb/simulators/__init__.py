"""Running the user's own MODFLOW 6 model or deck, with one realization's cells for its rock.

``observed`` reads the table of measurements. ``modflow`` and ``deck`` check each row against a
model, ask the simulator for it, and read the answer. ``forward`` runs a member.
"""

__all__: list[str] = []
