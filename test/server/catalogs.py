"""The extension's catalog, in a form that does not depend on OIDs."""

from helpers import rows

MEMBER = "IN (SELECT objid FROM pg_depend WHERE deptype = 'e' AND refobjid > 16383)"

CATALOG = [
    f"""SELECT oid::regprocedure::text, pg_get_function_arguments(oid), prorettype::regtype::text,
            prosupport::text, obj_description(oid),
            to_jsonb(p) - '{{oid,proargtypes,proallargtypes,prorettype}}'::text[]
                - 'provariadic' - 'proargdefaults'
        FROM pg_proc p WHERE oid {MEMBER}""",
    f"""SELECT aggfnoid::regprocedure::text, aggtransfn::regprocedure::text, to_jsonb(a)
        FROM pg_aggregate a WHERE aggfnoid {MEMBER}""",
    f"""SELECT obj_description(oid), to_jsonb(t) - '{{oid,typarray,typelem}}'::text[]
        FROM pg_type t WHERE oid {MEMBER}""",
    f"""SELECT oid::regoperator::text, oprcode::regprocedure::text, oprcom::regoperator::text,
            oprnegate::regoperator::text, oprrest::text, oprjoin::text, oprcanhash, oprcanmerge
        FROM pg_operator WHERE oid {MEMBER}""",
    f"""SELECT castsource::regtype::text, casttarget::regtype::text, castfunc::regproc::text,
            castcontext, castmethod FROM pg_cast WHERE oid {MEMBER}""",
    f"""SELECT pg_describe_object('pg_amop'::regclass, oid, 0) FROM pg_amop
        WHERE amopfamily {MEMBER}""",
    f"""SELECT pg_describe_object('pg_amproc'::regclass, oid, 0) FROM pg_amproc
        WHERE amprocfamily {MEMBER}""",
    f"""SELECT pg_describe_object(classid, objid, 0), deptype,
            pg_describe_object(refclassid, refobjid, 0) FROM pg_depend WHERE objid {MEMBER}""",
    "SELECT extversion, extrelocatable, obj_description(oid) FROM pg_extension",
]


def catalog(db):
    return [sorted(map(repr, rows(db, query))) for query in CATALOG]
