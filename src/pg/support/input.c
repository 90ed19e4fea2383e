/*
 * input.c
 *	  The errors for input that is not a sketch, or is one where a value belongs.
 */
#include "pg/support/input.h"

#include "format/foreign/diagnose.h"
#include "pg/support/datum.h"

/*
 * Reports bytes that are not a sketch, and returns false if that was a soft error.
 * "written" is the text that they were read from, or NULL if they came as bytes.
 */
bool
check_input(const bytea *value, const char *written, struct Node *escontext)
{
	Reader bytes = reader_of(VARLENA_BYTES(value));
	Status status = validate_hll_input(bytes, &current_allocator);

	if (status.code == HLL_OK)
		return true;

	bool is_verbatim = written != NULL && strchr(written, '\\') == NULL;
	const char *detail = status.detail;
	const char *hint = "Check that the value was copied whole.";
	Diagnosis diagnosis;
	Header header;

	if (diagnose_hll_input(bytes, is_verbatim, &current_allocator, &diagnosis))
	{
		detail = diagnosis.cause;
		hint = diagnosis.remedy;
	}
	else if (is_verbatim)
	{
		/* The parser takes the literal in sketch || 'abc' for a second sketch. */
		detail = "It is not the text of a sketch, which starts with \\x.";
		hint =
			"The operator || merges two sketches. To add a value to one, use hll_add(sketch, value), or sketch || hll_hash_text(value) if it was filled that way.";
	}
	else if (bytes.left >= STORED_HEADER_SIZE &&
			 stored_header(bytes.next, bytes.left, &header).code == HLL_MALFORMED)
		hint =
			"Check that the value was copied whole. Use hll_import() for a sketch from another system.";
	errsave(escontext, errcode(bad_sketch_sqlstate(status)),
			errmsg("invalid hll value"), errdetail_internal("%s", detail),
			errhint("%s", hint));
	return false;
}

/*
 * Refuses an untyped value that is a sketch's text, as drivers pass one that they have
 * fetched.  "instead" names what merges sketches.
 */
void
check_literal_is_not_sketch(const char *literal, size_t size, const char *instead)
{
	if (is_hll_text(reader_of((const uint8 *) literal, size), &current_allocator))
		ereport(
			ERROR, errcode(ERRCODE_DATATYPE_MISMATCH),
			errmsg("cannot add a sketch to a sketch as a value"),
			errdetail("The untyped value is the text of a sketch."),
			errhint("Use %s to merge sketches, or cast the value to text to add it.",
					instead));
}
