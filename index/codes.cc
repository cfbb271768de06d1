#include "index/codes.h"

#include "core/product_quantizer.h"

namespace tiervec {

std::uint64_t Codes::codebook_bytes(std::size_t dimension) { return ProductQuantizer::codebook_bytes(dimension); }

void Codes::write(const Source& source, std::span<const std::uint32_t> rows, std::size_t code_bytes,
                  const WriteContext& context) {
  constexpr std::size_t kRowsAtOnce = 1 << 16;
  const VectorView& vectors = source.vectors;
  const ProductQuantizer quantizer = ProductQuantizer::train(vectors, {source.metric, vectors.dimension, code_bytes},
                                                             context.settings.whole("seed"), context.team);
  context.segment.set_fact("code_bytes", static_cast<double>(code_bytes));
  context.segment.add("codebook", Home::kDram, quantizer.codebook());

  SectionWriter section = context.segment.begin("codes", Home::kDram);
  for (std::size_t first = 0; first < rows.size(); first += kRowsAtOnce) {
    const auto part = rows.subspan(first, std::min(kRowsAtOnce, rows.size() - first));
    std::vector<std::byte> codes(part.size() * code_bytes);
    context.team.run("", part.size(), 256, [&](std::size_t begin, std::size_t end, std::size_t /*worker*/) {
      const std::size_t bytes = row_bytes(vectors);
      std::vector<std::byte> gathered((end - begin) * bytes);
      for (std::size_t i = begin; i < end; ++i) {
        if (part[i] < vectors.count) std::memcpy(&gathered[(i - begin) * bytes], row_of(vectors, part[i]), bytes);
      }
      quantizer.encode({gathered.data(), end - begin, vectors.dimension, vectors.type}, &codes[begin * code_bytes]);
    });
    section.append(codes);
    context.team.report("encoding", first + part.size(), rows.size());
  }
  context.segment.add(section);
}

Codes::Codes(const SegmentFiles& files, std::size_t places)
    : code_bytes_(files.fact("code_bytes", 1, files.manifest().dimension)) {
  const Manifest& manifest = files.manifest();
  files.expect_bytes("codebook", codebook_bytes(manifest.dimension));
  files.expect_bytes("codes", places * code_bytes_);
  quantizer_ = std::make_unique<ProductQuantizer>(CodeShape{manifest.metric, manifest.dimension, code_bytes_},
                                                  files.load("codebook").bytes());
  codes_ = files.load("codes");
}

}  // namespace tiervec
