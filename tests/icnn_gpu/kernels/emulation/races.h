// A program that trains three small networks in two blocks, for a thread sanitiser to watch.
#include <random>

int main() {
    const long long batch = 3, width = 5, terms = 3, count = 70, room = 4000;
    std::mt19937 generator(0);
    auto random = [&](long long size) {
        std::vector<double> numbers(size);
        for (double& number : numbers) number = std::uniform_real_distribution<>(-1, 1)(generator);
        return numbers;
    };
    auto rows = random(batch * width * terms), points = random(count * (terms - 1)), values = random(batch * count);
    std::vector<double> signs(batch * width, 1), weights(count, 1.0 / count), errors(2 * batch);
    std::vector<double> agreement(batch * width), scratch(2 * room);
    std::vector<long long> partner(batch * width);
    std::vector<unsigned char> affine{1, 0, 1};
    auto at = [](auto& array) { return (long long)array.data(); };
    const long long arguments[] = {at(rows), at(signs), at(affine), at(points), at(values), at(weights), at(errors),
                                   at(partner), at(agreement), at(scratch), batch, width, terms, count, 0, 0, room, 4, 2};
    run_grid(descend, 2, 4, true, arguments);
}
