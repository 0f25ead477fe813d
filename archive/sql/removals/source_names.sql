SELECT sonde_product FROM archive.launch
UNION SELECT source FROM archive.comparison
UNION SELECT source FROM archive.model_column
UNION SELECT source FROM archive.removal
ORDER BY 1
