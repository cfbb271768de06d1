// What one frame of the log holds.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "core/base/bytes.h"
#include "storage/schema.h"

namespace tiervec {

/// New bytes for ranges of a section. Two ranges are the same or do not overlap.
class Patches {
 public:
  using Ranges = std::map<std::uint64_t, std::vector<std::byte>>;

  const Ranges& ranges() const { return ranges_; }
  void put(std::uint64_t offset, Bytes bytes) {
    ranges_.try_emplace(ranges_.end(), offset)->second.assign(bytes.begin(), bytes.end());
  }

  /// Takes over later patches, without copying them.
  void add(Patches later);

  /// The patch of exactly this range, or nothing.
  Bytes find(std::uint64_t offset, std::uint64_t length) const {
    const auto found = ranges_.find(offset);
    return found != ranges_.end() && found->second.size() == length ? Bytes(found->second) : Bytes();
  }

  bool touches(std::uint64_t offset, std::uint64_t length) const {
    const auto first = first_ending_after(offset);
    return first != ranges_.end() && first->first < offset + length;
  }

  /// Brings up to date a copy of the section's bytes from `offset` on.
  void apply(std::uint64_t offset, std::span<std::byte> bytes) const;

 private:
  Ranges::const_iterator first_ending_after(std::uint64_t offset) const;

  Ranges ranges_;
};

struct Commit {
  // Changes that wait beside the sections until they are merged.
  std::vector<VectorId> hidden;   ///< Vectors in the sections that are deleted or replaced.
  std::vector<VectorId> dropped;  ///< Vectors that an earlier commit added, and this one deletes.
  std::vector<VectorId> added;
  std::vector<std::byte> added_vectors;

  // Changes in place.
  std::map<std::string, Patches> patches;
  std::int64_t count_change = 0;

  /// Marks the start of a checkpoint, with the checksum that each section will have once it holds all patches.
  std::map<std::string, std::uint64_t> checkpoint;

  /// The labels that these ids have from now on, separated by commas.
  std::map<VectorId, std::string> labels;

  Schema schema;                     ///< The whole of it, where the commit adds to it or gives an attribute its type.
  std::vector<Fields> added_fields;  ///< For the first so many of `added`.

  /// A commit holds changes of one of the two kinds only.
  bool is_in_place() const { return !patches.empty() || !checkpoint.empty(); }
};

std::vector<std::byte> encode(const Commit& commit);

/// Throws if the bytes end early.
Commit decode_commit(Bytes bytes);

}  // namespace tiervec
