ALTER TABLE runs ADD COLUMN code_fingerprint VARCHAR;
ALTER TABLE runs ADD COLUMN input_fingerprint VARCHAR;
ALTER TABLE assessed_days ADD COLUMN calendar_charges_eur DOUBLE;
ALTER TABLE sweep_points ADD COLUMN calendar_charges_eur_per_year DOUBLE;
