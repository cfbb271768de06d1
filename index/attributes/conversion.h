// Turns users' values into those that an attribute stores, and back. No conversion loses anything.
#pragma once

#include "core/base/instant.h"
#include "storage/schema.h"

namespace tiervec {

/// The type that a value shows by itself. That of a missing value is unknown.
AttributeType type_shown_by(const Value& value);

/// Whether the type can hold the value exactly. Integers may be given for floats, and whole floats for integers, since
/// pandas makes those of a column with a gap.
bool fits(const Value& value, AttributeType type);

/// For a value that fits.
Value to_stored(Value value, AttributeType type);
Value from_stored(Value value, AttributeType type);

/// What a value is, for an error about one that does not fit the type.
std::string describe_misfit(const Value& value, AttributeType type);

/// How a timestamp is stored: twelve bytes that sort as the instants do.
std::string stored_instant(const Instant& instant);

}  // namespace tiervec
