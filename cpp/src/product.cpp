#include "product.hpp"

#include "parallel.hpp"

namespace sohpls {
namespace {

// Two panels of so many steps fit in the first cache, and so many columns in the second.
constexpr Index kSteps = 128, kColumns = 264;
// Bounds the time that one task takes.
constexpr Index kTaskSide = 4 * kColumns;

struct Span {
  Index begin, end;

  Index size() const { return end - begin; }
  Span within(Span other) const { return {std::max(begin, other.begin), std::min(end, other.end)}; }
  Span part(Index first, Index most) const { return {first, std::min(first + most, end)}; }
};

// Those of the steps at which any of these entries is not known to be zero.
Span live_steps(const Factor& factor, Span entries, Span steps) {
  if (factor.zeros == Zeros::kNone) return steps;
  return steps.within(factor.zeros == Zeros::kBeforeOwnStep
                          ? Span{entries.begin - factor.diagonal, steps.end}
                          : Span{steps.begin, entries.end - factor.diagonal});
}

// Those of the entries that are not known to be zero at all these steps.
Span live_entries(const Factor& factor, Span entries, Span steps) {
  if (factor.zeros == Zeros::kNone) return entries;
  return entries.within(factor.zeros == Zeros::kBeforeOwnStep
                            ? Span{entries.begin, steps.end + factor.diagonal}
                            : Span{steps.begin + factor.diagonal, entries.end});
}

// Some entries of a factor at some steps, cut into panels.
class Panels {
 public:
  // Where an entry's own values start. They are a panel's width apart.
  const double* at(Index entry) const { return &values_[offset(entry)]; }

  void pack(const Factor& factor, Span entries, Span steps) {
    entries_ = entries;
    steps_ = steps;
    const Index size = ceil_div(entries.size(), kTileWidth) * kTileWidth * steps.size();
    if (values_.size() < size) values_.resize(size);
    if (entries.size() % kTileWidth) values_.head(size).tail(kTileWidth * steps.size()).setZero();
    const Index whole = entries.begin + entries.size() / kTileWidth * kTileWidth;
    if (factor.stride == 1) {
      copy_across(factor, whole);
    } else {
      transpose(factor, whole);
    }
    copy_singly(factor, {whole, entries.end}, steps.begin);
  }

 private:
  Index offset(Index entry) const {
    const Index place = (entry - entries_.begin) % kTileWidth;
    return (entry - entries_.begin - place) * steps_.size() + place;
  }

  // A few steps at a time, so that both sides are walked in order.
  void copy_across(const Factor& factor, Index end) {
    constexpr Index kAtOnce = 8;
    const Index stride = factor.step_stride, count = steps_.size();
    for (Index step = 0; step < count; step += kAtOnce) {
      const double* from = factor.data + (steps_.begin + step) * stride + entries_.begin;
      double* to = values_.data() + step * kTileWidth;
      for (Index first = entries_.begin; first < end; first += kTileWidth) {
        for (Index k = 0; k < std::min(kAtOnce, count - step); ++k) {
          SOHPLS_UNROLL
          for (Index j = 0; j < kTileWidth; j += kLanes) {
            Lanes::load(from + k * stride + j).store(to + k * kTileWidth + j);
          }
        }
        from += kTileWidth;
        to += kTileWidth * count;
      }
    }
  }

  void transpose(const Factor& factor, Index end) {
    const Index stride = factor.stride, count = steps_.size() / kLanes * kLanes;
    for (Index first = entries_.begin; first < end; first += kLanes) {
      const double* const from = factor.data + first * stride + steps_.begin;
      double* const to = &values_[offset(first)];
      for (Index k = 0; k < count; k += kLanes) {
        transpose_square(from + k, stride, to + k * kTileWidth, kTileWidth);
      }
    }
    if (count < steps_.size()) copy_singly(factor, {entries_.begin, end}, steps_.begin + count);
  }

  void copy_singly(const Factor& factor, Span entries, Index first_step) {
    for (Index j = entries.begin; j < entries.end; ++j) {
      double* const to = &values_[offset(j)];
      for (Index k = first_step; k < steps_.end; ++k) {
        to[(k - steps_.begin) * kTileWidth] =
            factor.data[k * factor.step_stride + j * factor.stride];
      }
    }
  }

  Span entries_{}, steps_{};
  Vector values_;
};

// One task's part of the target.
class Block {
 public:
  Block(Target& target, const Product& product) : target_(target), product_(product) {}

  void add(Span rows, Span columns) {
    if (product_.upper) rows.end = std::min(rows.end, columns.end);
    const Span all{0, product_.steps};
    for (Index first = 0; first < all.end; first += kSteps) {
      steps_ = all.part(first, kSteps);
      const Span across = live_entries(product_.right, columns, steps_);
      const Span down = live_entries(product_.left, rows, steps_);
      if (across.size() <= 0 || down.size() <= 0) continue;
      right_.pack(product_.right, across, steps_);
      const bool shared = product_.upper && down.begin == across.begin && down.end <= across.end;
      if (!shared) left_.pack(product_.left, down, steps_);
      for (Index column = across.begin; column < across.end; column += kColumns) {
        add_tiles(shared ? right_ : left_, down, across.part(column, kColumns));
      }
    }
  }

 private:
  void add_tiles(const Panels& left, Span rows, Span columns) const {
    for (Index top = rows.begin; top < rows.end; top += kTileWidth) {
      const double *const lefts = left.at(top), *rights = right_.at(columns.begin);
      for (Index first = columns.begin; first < columns.end; first += kTileWidth) {
        for (Index row = top; row < std::min(top + kTileWidth, rows.end); row += kTileRows) {
          add_tile(rows.part(row, kTileRows), columns.part(first, kTileWidth), lefts + row - top,
                   rights);
        }
        rights += kTileWidth * steps_.size();
      }
    }
  }

  void add_tile(Span rows, Span columns, const double* left, const double* right) const {
    const Span steps = live_steps(product_.left, rows, live_steps(product_.right, columns, steps_));
    if (steps.size() <= 0 || (product_.upper && rows.begin >= columns.end)) return;
    const Index skipped = (steps.begin - steps_.begin) * kTileWidth;
    const auto add_to = [&](double* to, Index stride) {
      multiply_tile(steps.size(), left + skipped, right + skipped, product_.sign, to, stride);
    };
    if (rows.size() == kTileRows && columns.size() == kTileWidth) {
      return add_to(&target_(rows.begin, columns.begin), target_.outerStride());
    }
    double padded[kTileRows * kTileWidth] = {};
    add_to(padded, kTileWidth);
    for (Index i = 0; i < rows.size(); ++i) {
      double* to = &target_(rows.begin + i, columns.begin);
      for (Index j = 0; j < columns.size(); ++j) to[j] += padded[i * kTileWidth + j];
    }
  }

  Target& target_;
  const Product& product_;
  Span steps_{};
  Panels left_, right_;
};

}  // namespace

void add_product(Target target, const Product& product, int threads) {
  if (target.size() == 0) return;
  threads = threads_worth(0.25 * target.size() * product.steps, threads);
  // A triangle is cut into squares, and a rectangle along its longer side.
  const auto side = [&](Index length, bool cut) {
    const Index least = threads > 1 && cut ? threads + product.upper : 1;
    const Index parts = std::max(least, ceil_div(length, kTaskSide));
    return ceil_div(length, parts * kTileWidth) * kTileWidth;
  };
  const bool flat = target.cols() >= target.rows();
  const Index width = side(target.cols(), flat);
  const Index height = product.upper ? width : side(target.rows(), !flat);
  const Index across = ceil_div(target.cols(), width), down = ceil_div(target.rows(), height);
  parallel_for(across * down, threads, [&](Index task) {
    Block(target, product)
        .add(Span{0, target.rows()}.part(task % down * height, height),
             Span{0, target.cols()}.part((across - 1 - task / down) * width, width));
  });
}

}  // namespace sohpls
