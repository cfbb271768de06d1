// The codes of a segment's vectors: the sections "codebook", "codes" and perhaps "fine_codes".
#pragma once

#include "core/quantization/quantizer.h"
#include "core/quantization/registry.h"
#include "core/quantization/word_dots.h"
#include "index/segment/index_type.h"
#include "layout/graph/paged.h"

namespace tiervec {

/// The segment that one being written comes from.
struct Ancestor {
  const SegmentFiles* files = nullptr;
  std::span<const std::uint32_t> place_of_row;  ///< Rows past its end are new.
};

struct CodePlan {
  const QuantizerType* type = nullptr;  ///< With none, a trial chooses it.
  std::size_t code_bytes = 0;
  std::size_t fine_bytes = 0;
  bool may_be_shorter = false;  ///< Whether the lengths come from the budget, and not from the user.
  std::uint64_t codebook_bytes = UINT64_MAX;
  Home home = Home::kDram;  ///< On disk where lists or postings hold copies.
  Home fine_home = Home::kDram;
};

class Codes {
 public:
  /// The names of a second, independent set of codes begin with this.
  static constexpr std::string_view kFilter = "filter_";

  /// What a plan sets aside for the codebook of a type, or with none for that of any.
  static std::uint64_t codebook_bytes(const QuantizerType* type, std::size_t dimension);

  /// Place i gets the code of the vector at rows[i], or of a zero vector where that is past the end. The ancestor's
  /// codebook and codes are kept while they fit the plan, and rank the vectors about as well as when they were trained.
  static std::shared_ptr<const Quantizer> write(std::string_view prefix, const Source& source,
                                                std::span<const std::uint32_t> rows, const CodePlan& plan,
                                                const Ancestor& ancestor, const WriteContext& context);

  /// Fine codes on a tier lie in blocks as records do.
  static PagedTable fine_table(std::size_t fine_bytes, std::size_t places) {
    return {{{static_cast<std::uint32_t>(fine_bytes)}}, places};
  }

  /// It loads the levels whose home is DRAM.
  Codes(const SegmentFiles& files, std::string_view prefix);

  bool is_resident() const { return is_resident_; }
  const Quantizer& quantizer() const { return *quantizer_; }
  const std::byte* data() const { return codes_.data(); }
  const std::byte* code(std::uint32_t place) const { return data() + place * code_bytes_; }

  /// Without the fine code, where that is on a tier.
  CodeLevels levels(std::uint32_t place) const {
    return {code(place), fine_bytes_ > 0 ? fine_.data() + place * fine_bytes_ : nullptr};
  }
  void prefetch_fine(std::uint32_t place) const { tiervec::prefetch(levels(place).fine, fine_bytes_); }
  const std::string& section() const { return section_; }
  void apply(const Patches& patches) { patches.apply(0, codes_.writable_bytes()); }

  void prefetch(std::span<const std::uint32_t> places) const {
    if (kCacheLineBytes % code_bytes_ == 0 && code_bytes_ >= kWordBlock * sizeof(std::int16_t)) {
#pragma GCC unroll 4
      for (const std::uint32_t place : places) tiervec::prefetch_line(code(place));
      return;
    }
    const std::size_t read_bytes = round_up(code_bytes_, kWordBlock * sizeof(std::int16_t));
    for (const std::uint32_t place : places) {
      // Whether a short code spans two lines cannot be predicted, so the last byte that is read is always asked for.
      for (std::size_t at = 0; at < code_bytes_; at += kCacheLineBytes) __builtin_prefetch(code(place) + at);
      __builtin_prefetch(code(place) + read_bytes - 1);
      asm volatile("");
    }
  }

 private:
  std::string section_;
  std::shared_ptr<const Quantizer> quantizer_;
  std::size_t code_bytes_;
  std::size_t fine_bytes_ = 0;  // in DRAM
  bool is_resident_;
  Resident codes_;
  Resident fine_;
};

}  // namespace tiervec
