// The codes of a segment's vectors: the sections "codebook" and "codes", which stay in DRAM.
#pragma once

#include "core/quantizer.h"
#include "index/kind.h"

namespace tiervec {

class Codes {
 public:
  static std::uint64_t codebook_bytes(std::size_t dimension);

  /// Place i gets the code of the vector at rows[i], or of a zero vector where that is past the end.
  static void write(const Source& source, std::span<const std::uint32_t> rows, std::size_t code_bytes,
                    const WriteContext& context);

  Codes(const SegmentFiles& files, std::size_t places);

  std::unique_ptr<CodeScorer> make_scorer() const { return quantizer_->make_scorer(); }
  const std::byte* data() const { return codes_.data(); }

  void prefetch(std::span<const std::uint32_t> places) const {
    for (const std::uint32_t place : places) {
      const std::byte* code = data() + place * code_bytes_;
      // Whether a short code spans two lines cannot be predicted, so its last byte is always asked for.
      for (std::size_t at = 0; at < code_bytes_; at += kCacheLineBytes) __builtin_prefetch(code + at);
      __builtin_prefetch(code + code_bytes_ - 1);
      asm volatile("");
    }
  }

 private:
  std::size_t code_bytes_;
  std::unique_ptr<Quantizer> quantizer_;
  Resident codes_;
};

}  // namespace tiervec
