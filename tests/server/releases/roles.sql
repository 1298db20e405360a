-- The roles of site.sql. A dump holds no roles, so they must exist before it is loaded.
CREATE ROLE site_editor;
CREATE ROLE site_auditor;
