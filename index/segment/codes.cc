#include "index/segment/codes.h"

#include "core/quantization/code_trial.h"

namespace tiervec {
namespace {

std::string named(std::string_view prefix, std::string_view name) { return fmt::format("{}{}", prefix, name); }

std::uint64_t fact_or_zero(const SegmentFiles& files, const std::string& name) {
  return files.has_fact(name) ? files.fact(name, 0, kMaxVectors) : 0;
}

std::unique_ptr<Quantizer> load_quantizer(const SegmentFiles& files, std::string_view prefix) {
  const Manifest& manifest = files.manifest();
  const CodeShape shape{manifest.metric, manifest.dimension,
                        files.fact(named(prefix, "code_bytes"), 1, 4 * kMaxDimension),
                        fact_or_zero(files, named(prefix, "fine_code_bytes"))};
  // Format version 1 has two quantizers, and says only whether it is the second.
  const std::uint64_t number = std::max(fact_or_zero(files, named(prefix, "codes_quantizer")),
                                        fact_or_zero(files, named(prefix, "codes_rotated")));
  for (const QuantizerType* type : quantizer_types()) {
    if (type->stored_number == number && type->can_have(shape))
      return type->load(shape, files.load(named(prefix, "codebook")).bytes());
  }
  files.damaged("manifest", fmt::format("no quantizer {} makes codes of {} bytes", number, shape.code_bytes));
}

/// The ancestor's codes, if they will still serve.
std::unique_ptr<Codes> usable_codes(const Ancestor& ancestor, std::string_view prefix, const CodePlan& plan,
                                    std::size_t count, const CodeTrial& trial) {
  constexpr std::size_t kFewVectors = 1024;  // below this, training is quick and each vector matters
  constexpr double kLeastShareOfPlan = 0.85;
  constexpr double kMuchWorse = 1.3;  // well beyond how much trials of one quantizer differ
  const SegmentFiles* files = ancestor.files;
  if (files == nullptr || !files->has_fact(named(prefix, "codes_error"))) return nullptr;
  for (const char* level : {"codes", "fine_codes"}) {
    if (files->has(named(prefix, level)) && files->section(named(prefix, level)).home != Home::kDram) return nullptr;
  }
  const std::size_t trained = fact_or_zero(*files, named(prefix, "codes_trained_on"));
  if (trained < kFewVectors || count >= 2 * trained) return nullptr;
  auto codes = std::make_unique<Codes>(*files, prefix);
  const Quantizer& old = codes->quantizer();
  const auto is_near = [&](std::size_t bytes, std::size_t planned) {
    return bytes == planned || (plan.may_be_shorter && bytes < planned &&
                                static_cast<double>(bytes) >= kLeastShareOfPlan * static_cast<double>(planned));
  };
  const std::uint64_t dram_bytes =
      files->section(named(prefix, "codebook")).bytes + count * (old.code_bytes() + old.fine_bytes());
  const double error = files->entry().facts.at(named(prefix, "codes_error"));
  const bool fits =
      is_near(old.code_bytes(), plan.code_bytes) && is_near(old.fine_bytes(), plan.fine_bytes) &&
      dram_bytes - std::min(dram_bytes, plan.codebook_bytes) <= count * (plan.code_bytes + plan.fine_bytes);
  if (!fits || trial.ranking_error(old) > kMuchWorse * error) return nullptr;
  return codes;
}

/// A batch of places, with each one's code and fine code.
class CodeBatch {
 public:
  CodeBatch(const Quantizer& quantizer, std::size_t places)
      : quantizer_(quantizer), coarse_(places * quantizer.code_bytes()), fine_(places * quantizer.fine_bytes()) {}

  Bytes coarse() const { return coarse_; }

  CodeLevels levels(std::size_t i) const {
    return {coarse_.data() + i * quantizer_.code_bytes(), fine_.data() + i * quantizer_.fine_bytes()};
  }

  void set(std::size_t i, const CodeLevels& levels) {
    std::copy_n(levels.coarse, quantizer_.code_bytes(), coarse_.data() + i * quantizer_.code_bytes());
    std::copy_n(levels.fine, quantizer_.fine_bytes(), fine_.data() + i * quantizer_.fine_bytes());
  }

  /// Encodes the vector at rows[i] into place i, for each i of `wanted`.
  void encode(const VectorView& vectors, std::span<const std::uint32_t> rows, std::span<const std::size_t> wanted) {
    const std::size_t bytes = row_bytes(vectors);
    std::vector<std::byte> gathered(wanted.size() * bytes);
    for (std::size_t i = 0; i < wanted.size(); ++i) {
      if (rows[wanted[i]] < vectors.count) std::memcpy(&gathered[i * bytes], row_of(vectors, rows[wanted[i]]), bytes);
    }
    CodeBatch fresh(quantizer_, wanted.size());
    quantizer_.encode_levels({gathered.data(), wanted.size(), vectors.dimension, vectors.type}, fresh.coarse_.data(),
                             fresh.fine_.data());
    for (std::size_t i = 0; i < wanted.size(); ++i) set(wanted[i], fresh.levels(i));
  }

 private:
  const Quantizer& quantizer_;
  std::vector<std::byte> coarse_;
  std::vector<std::byte> fine_;
};

void write_codes(std::string_view prefix, const CodePlan& plan, const Quantizer& quantizer, const VectorView& vectors,
                 std::span<const std::uint32_t> rows, const Codes* old, std::span<const std::uint32_t> old_place_of_row,
                 const WriteContext& context) {
  constexpr std::size_t kGrain = 256;
  const std::size_t at_once = round_up(divide_up(4 << 20, quantizer.code_bytes() + quantizer.fine_bytes()), kGrain);
  SectionWriter coarse = context.segment.begin(named(prefix, "codes"), plan.home);
  std::optional<SectionWriter> fine;
  if (quantizer.fine_bytes() > 0) fine = context.segment.begin(named(prefix, "fine_codes"), plan.fine_home);
  for (std::size_t first = 0; first < rows.size(); first += at_once) {
    const auto some = rows.subspan(first, std::min(at_once, rows.size() - first));
    CodeBatch batch(quantizer, some.size());
    context.pool.run("", some.size(), kGrain, [&](std::size_t begin, std::size_t end, std::size_t /*worker*/) {
      std::vector<std::size_t> wanted;
      for (std::size_t i = begin; i < end; ++i) {
        if (old != nullptr && some[i] < old_place_of_row.size()) {
          batch.set(i, old->levels(old_place_of_row[some[i]]));
        } else {
          wanted.push_back(i);
        }
      }
      batch.encode(vectors, some, wanted);
    });
    coarse.append(batch.coarse());
    for (std::size_t i = 0; fine && i < some.size(); ++i) {
      fine->append({batch.levels(i).fine, quantizer.fine_bytes()});
      if (plan.fine_home == Home::kTier &&
          (first + i + 1) % Codes::fine_table(quantizer.fine_bytes(), 0).records_per_block() == 0)
        fine->pad_to(kPageBytes);
    }
    context.pool.report("encoding", first + some.size(), rows.size());
  }
  context.segment.add(coarse);
  if (!fine) return;
  if (plan.fine_home == Home::kTier) fine->pad_to(kPageBytes);
  context.segment.add(*fine);
}

}  // namespace

std::uint64_t Codes::codebook_bytes(const QuantizerType* type, std::size_t dimension) {
  std::size_t most = 0;
  for (const QuantizerType* each : quantizer_types()) {
    if (type == nullptr || type == each) most = std::max(most, each->codebook_bytes(dimension));
  }
  return most;
}

std::shared_ptr<const Quantizer> Codes::write(std::string_view prefix, const Source& source,
                                              std::span<const std::uint32_t> rows, const CodePlan& plan,
                                              const Ancestor& ancestor, const WriteContext& context) {
  constexpr std::uint64_t kFilterSeedOffset = 1 << 20;  // other samples and centroids, so that it errs elsewhere
  const VectorView& vectors = source.vectors;
  const std::uint64_t seed = context.settings.seed + (prefix.empty() ? 0 : kFilterSeedOffset);
  context.pool.begin_phase("training codes");
  const CodeTrial trial(vectors, context.queries, source.metric, seed, context.pool);
  const std::unique_ptr<Codes> old = usable_codes(ancestor, prefix, plan, vectors.count, trial);
  const Training training{vectors,
                          {source.metric, vectors.dimension, plan.code_bytes, plan.fine_bytes},
                          seed,
                          context.pool,
                          context.queries,
                          plan.codebook_bytes,
                          plan.may_be_shorter};
  std::shared_ptr<const Quantizer> quantizer = old ? old->quantizer_ : nullptr;
  if (!quantizer) {
    // Where codes come in lists or postings, each error costs a read of many bytes, on any tier.
    const bool reads_are_cheap = context.settings.reads_are_cheap() && plan.home != Home::kDisk;
    quantizer = plan.type != nullptr ? plan.type->train(training) : choose_quantizer(training, trial, reads_are_cheap);
  }

  const auto set_fact = [&](std::string_view name, double value) {
    context.segment.set_fact(named(prefix, name), value);
  };
  const auto kept = [&](std::string_view name) { return ancestor.files->entry().facts.at(named(prefix, name)); };
  set_fact("codes_quantizer", quantizer->type().stored_number);
  set_fact("codes_rotated", &quantizer->type() == &kRotatedQuantizer ? 1 : 0);
  set_fact("code_bytes", static_cast<double>(quantizer->code_bytes()));
  set_fact("fine_code_bytes", static_cast<double>(quantizer->fine_bytes()));
  set_fact("codes_trained_on", old ? kept("codes_trained_on") : static_cast<double>(vectors.count));
  set_fact("codes_error", old ? kept("codes_error") : trial.ranking_error(*quantizer));
  context.segment.add(named(prefix, "codebook"), Home::kDram, quantizer->codebook());
  context.pool.begin_phase("encoding");
  write_codes(prefix, plan, *quantizer, vectors, rows, old.get(), ancestor.place_of_row, context);
  return quantizer;
}

Codes::Codes(const SegmentFiles& files, std::string_view prefix)
    : section_(named(prefix, "codes")),
      quantizer_(load_quantizer(files, prefix)),
      code_bytes_(quantizer_->code_bytes()),
      is_resident_(files.section(section_).home == Home::kDram) {
  const std::uint64_t places = files.fact("places", 0, kMaxVectors);
  files.expect_bytes(section_, places * code_bytes_);
  if (is_resident_) codes_ = files.load(section_);
  if (quantizer_->fine_bytes() == 0 || files.section(named(prefix, "fine_codes")).home != Home::kDram) return;
  fine_bytes_ = quantizer_->fine_bytes();
  files.expect_bytes(named(prefix, "fine_codes"), places * fine_bytes_);
  fine_ = files.load(named(prefix, "fine_codes"));
}

}  // namespace tiervec
