#include "index/segment/codes.h"

#include "core/quantization/product_quantizer.h"

namespace tiervec {
namespace {

std::string named(std::string_view prefix, std::string_view name) { return fmt::format("{}{}", prefix, name); }

/// The number of vectors that the ancestor's codebook was trained on, or 0 if it will not serve.
std::size_t usable_training(const Ancestor& ancestor, std::string_view prefix, std::size_t code_bytes,
                            std::size_t count) {
  constexpr std::size_t kFewVectors = 1024;  // below this, training is quick and each vector matters
  const SegmentFiles* files = ancestor.files;
  if (files == nullptr || !files->entry().facts.contains(named(prefix, "codes_trained_on"))) return 0;
  const std::size_t trained = files->fact(named(prefix, "codes_trained_on"), 0, kMaxVectors);
  const bool fits = files->fact(named(prefix, "code_bytes"), 1, kMaxDimension) == code_bytes;
  return fits && trained >= kFewVectors && count < 2 * trained ? trained : 0;
}

std::unique_ptr<Quantizer> load_quantizer(const SegmentFiles& files, std::string_view prefix) {
  const Manifest& manifest = files.manifest();
  const CodeShape shape{manifest.metric, manifest.dimension,
                        files.fact(named(prefix, "code_bytes"), 1, manifest.dimension)};
  const std::string section = named(prefix, "codebook");
  const std::string fact = named(prefix, "codes_rotated");
  const std::uint64_t number = files.entry().facts.contains(fact) ? files.fact(fact, 0, UINT32_MAX) : 0;
  for (const QuantizerType* type : quantizer_types()) {
    if (type->stored_number != number || !type->can_have(shape)) continue;
    files.expect_bytes(section, type->codebook_bytes(shape));
    return type->load(shape, files.load(section).bytes());
  }
  files.damaged("manifest", fmt::format("no quantizer {} makes codes of {} bytes", number, shape.code_bytes));
}

/// Encodes the vectors at rows[i], for each i of `wanted`, into place i of `codes`.
void encode(const Quantizer& quantizer, const VectorView& vectors, std::span<const std::uint32_t> rows,
            std::span<const std::size_t> wanted, std::byte* codes) {
  const std::size_t bytes = row_bytes(vectors);
  const std::size_t code_bytes = quantizer.code_bytes();
  std::vector<std::byte> gathered(wanted.size() * bytes);
  for (std::size_t i = 0; i < wanted.size(); ++i) {
    if (rows[wanted[i]] < vectors.count) std::memcpy(&gathered[i * bytes], row_of(vectors, rows[wanted[i]]), bytes);
  }
  std::vector<std::byte> encoded(wanted.size() * code_bytes);
  quantizer.encode({gathered.data(), wanted.size(), vectors.dimension, vectors.type}, encoded.data());
  for (std::size_t i = 0; i < wanted.size(); ++i) {
    std::memcpy(codes + wanted[i] * code_bytes, &encoded[i * code_bytes], code_bytes);
  }
}

}  // namespace

std::uint64_t Codes::codebook_bytes(std::size_t dimension) { return ProductQuantizer::codebook_bytes(dimension); }

std::shared_ptr<const Quantizer> Codes::write(std::string_view prefix, const Source& source,
                                              std::span<const std::uint32_t> rows, std::size_t code_bytes,
                                              const QuantizerType* type, const Ancestor& ancestor,
                                              const WriteContext& context) {
  constexpr std::size_t kRowsAtOnce = 1 << 16;
  constexpr std::uint64_t kFilterSeedOffset = 1 << 20;  // other samples and centroids, so that it errs elsewhere
  const VectorView& vectors = source.vectors;
  const std::size_t trained = usable_training(ancestor, prefix, code_bytes, vectors.count);
  const std::unique_ptr<Codes> old = trained > 0 ? std::make_unique<Codes>(*ancestor.files, prefix) : nullptr;
  const std::uint64_t seed = context.settings.seed + (prefix.empty() ? 0 : kFilterSeedOffset);
  const CodeShape shape{source.metric, vectors.dimension, code_bytes};
  std::shared_ptr<const Quantizer> quantizer =
      old ? old->quantizer_ : train_quantizer(type, vectors, shape, seed, context.pool);
  context.segment.set_fact(named(prefix, "codes_rotated"), quantizer->type().stored_number);
  context.segment.set_fact(named(prefix, "code_bytes"), static_cast<double>(code_bytes));
  context.segment.set_fact(named(prefix, "codes_trained_on"), static_cast<double>(old ? trained : vectors.count));
  context.segment.add(named(prefix, "codebook"), Home::kDram, quantizer->codebook());

  SectionWriter section = context.segment.begin(named(prefix, "codes"), Home::kDram);
  for (std::size_t first = 0; first < rows.size(); first += kRowsAtOnce) {
    const auto part = rows.subspan(first, std::min(kRowsAtOnce, rows.size() - first));
    std::vector<std::byte> codes(part.size() * code_bytes);
    context.pool.run("", part.size(), 256, [&](std::size_t begin, std::size_t end, std::size_t /*worker*/) {
      std::vector<std::size_t> wanted;
      for (std::size_t i = begin; i < end; ++i) {
        if (old && part[i] < ancestor.place_of_row.size()) {
          std::memcpy(&codes[i * code_bytes], old->code(ancestor.place_of_row[part[i]]), code_bytes);
        } else {
          wanted.push_back(i);
        }
      }
      encode(*quantizer, vectors, part, wanted, codes.data());
    });
    section.append(codes);
    context.pool.report("encoding", first + part.size(), rows.size());
  }
  context.segment.add(section);
  return quantizer;
}

Codes::Codes(const SegmentFiles& files, std::string_view prefix)
    : section_(named(prefix, "codes")),
      quantizer_(load_quantizer(files, prefix)),
      code_bytes_(quantizer_->code_bytes()) {
  files.expect_bytes(section_, files.fact("places", 0, kMaxVectors) * code_bytes_);
  codes_ = files.load(section_);
}

}  // namespace tiervec
