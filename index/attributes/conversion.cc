#include "index/attributes/conversion.h"

#include "core/base/error.h"
#include "core/io/text/text.h"
#include "index/attributes/keys.h"

namespace tiervec {
namespace {

constexpr std::size_t kInstantBytes = sizeof Instant::seconds + sizeof Instant::nanoseconds;

Instant instant_stored_as(std::string_view bytes) {
  if (bytes.size() != kInstantBytes) fail("the index is damaged: a timestamp has {} bytes", bytes.size());
  return {static_cast<std::int64_t>(from_big_endian(bytes.substr(0, sizeof Instant::seconds)) ^ kSignBit),
          static_cast<std::uint32_t>(from_big_endian(bytes.substr(sizeof Instant::seconds)))};
}

}  // namespace

AttributeType type_shown_by(const Value& value) {
  bool is_present = false;
  for_each_key(value, [&](const Key& /*key*/) { is_present = true; });
  return is_present ? static_cast<AttributeType>(value.index()) : AttributeType::kUnknown;
}

bool fits(const Value& value, AttributeType type) {
  const AttributeType shown = type_shown_by(value);
  if (shown == type || shown == AttributeType::kUnknown) return true;
  if (const auto* integer = std::get_if<std::int64_t>(&value); integer != nullptr && type == AttributeType::kFloat) {
    const auto real = static_cast<double>(*integer);
    return real < 0x1p63 && static_cast<std::int64_t>(real) == *integer;
  }
  // A larger float may have been rounded from another integer.
  if (const auto* real = std::get_if<double>(&value); real != nullptr && type == AttributeType::kInteger)
    return *real == std::trunc(*real) && std::abs(*real) < 0x1p53;
  const auto* text = std::get_if<std::string>(&value);
  return text != nullptr && type == AttributeType::kTimestamp && Instant::parse(*text);
}

Value to_stored(Value value, AttributeType type) {
  const AttributeType shown = type_shown_by(value);
  if (shown == AttributeType::kUnknown) return {};
  if (shown == type) return value;
  if (type == AttributeType::kFloat) return static_cast<double>(std::get<std::int64_t>(value));
  if (type == AttributeType::kInteger) return static_cast<std::int64_t>(std::get<double>(value));
  return stored_instant(Instant::parse(std::get<std::string>(value)).value());
}

Value from_stored(Value value, AttributeType type) {
  const auto* bytes = std::get_if<std::string>(&value);
  if (bytes == nullptr || type != AttributeType::kTimestamp) return value;
  return instant_stored_as(*bytes).text();
}

std::string describe_misfit(const Value& value, AttributeType type) {
  if (const auto* integer = std::get_if<std::int64_t>(&value); integer != nullptr && type == AttributeType::kFloat)
    return fmt::format("the integer {}, which no float holds exactly", *integer);
  if (const auto* text = std::get_if<std::string>(&value); text != nullptr && type == AttributeType::kTimestamp)
    return fmt::format("'{}', which is not {}", excerpt(*text), kInstantForm);
  return fmt::format("the type {}", name_in(kAttributeTypes, type_shown_by(value)));
}

std::string stored_instant(const Instant& instant) {
  return big_endian(static_cast<std::uint64_t>(instant.seconds) ^ kSignBit) +
         big_endian(instant.nanoseconds, sizeof instant.nanoseconds);
}

}  // namespace tiervec
