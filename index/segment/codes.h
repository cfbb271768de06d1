// The codes of a segment's vectors: the sections "codebook" and "codes", which stay in DRAM.
#pragma once

#include "core/quantization/quantizer.h"
#include "core/quantization/word_dots.h"
#include "index/segment/index_type.h"

namespace tiervec {

/// The segment that one being written comes from.
struct Ancestor {
  const SegmentFiles* files = nullptr;
  std::span<const std::uint32_t> place_of_row;  ///< Rows past its end are new.
};

class Codes {
 public:
  /// The names of a second, independent set of codes begin with this.
  static constexpr std::string_view kFilter = "filter_";

  /// Of either quantizer, at most.
  static std::uint64_t codebook_bytes(std::size_t dimension);

  /// Place i gets the code of the vector at rows[i], or of a zero vector where that is past the end. The ancestor's
  /// codebook and codes are kept, unless they have another length or the vectors have doubled since they were trained.
  /// With no `type`, a trial chooses one.
  static std::shared_ptr<const Quantizer> write(std::string_view prefix, const Source& source,
                                                std::span<const std::uint32_t> rows, std::size_t code_bytes,
                                                const QuantizerType* type, const Ancestor& ancestor,
                                                const WriteContext& context);

  Codes(const SegmentFiles& files, std::string_view prefix);

  const Quantizer& quantizer() const { return *quantizer_; }
  const std::byte* data() const { return codes_.data(); }
  const std::byte* code(std::uint32_t place) const { return data() + place * code_bytes_; }

  const std::string& section() const { return section_; }
  void apply(const Patches& patches) { patches.apply(0, codes_.writable_bytes()); }

  void prefetch(std::span<const std::uint32_t> places) const {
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
  Resident codes_;
};

}  // namespace tiervec
