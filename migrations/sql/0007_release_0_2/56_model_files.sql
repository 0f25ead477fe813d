-- Fields that come with one level to a file, and the distance of a balloon from a model's single column.
ALTER TABLE archive.model_catalogue ADD COLUMN level_hpa double precision;
ALTER TABLE archive.model_column ADD COLUMN distance_km real[];
