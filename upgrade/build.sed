# Turns hll--1.0.sql into the part of an upgrade from postgresql-hll that
# follows prelude.sql.  From one source, both end in the same catalog.
1,/^-- and replace/d
/^-- begin: postgresql-hll has this$/,/^-- end$/d
s/^CREATE FUNCTION/CREATE OR REPLACE FUNCTION/
s/^CREATE AGGREGATE/CREATE OR REPLACE AGGREGATE/
