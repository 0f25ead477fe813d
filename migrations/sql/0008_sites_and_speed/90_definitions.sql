-- Written from archive/schema by `python -m tests.promises.schema`. Edit the definitions there.


