ALTER TABLE instructions ADD COLUMN reserves VARCHAR DEFAULT '{}';
