"""How a question is put to schema `report`: its filters, its SQL, and the answer with its notes."""
