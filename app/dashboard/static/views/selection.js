// Ranges that select runs. They live in the address as select=AXIS:LOW:HIGH, the axis "value" or a parameter's place.

export function selectedRanges(page, parameters) {
  return page.getAll("select").flatMap((text) => {
    const [axis, ...ends] = text.split(":");
    const [low, high] = ends.map(Number);
    const isKnown = axis === "value" || (/^\d+$/.test(axis) && Number(axis) < parameters.length);
    return isKnown && low <= high ? [{ axis, low, high }] : [];
  });
}

export function selectRanges(page, ranges) {
  page.set({ select: ranges.map(({ axis, low, high }) => `${axis}:${low}:${high}`) });
}

/** By row of the sample: whether it lies, on each axis that has ranges, in one of them. */
export function selection(page, parameters, sample) {
  const byAxis = [...Map.groupBy(selectedRanges(page, parameters), (range) => range.axis)];
  const column = (axis) => (axis === "value" ? sample.value : sample.parameters[Number(axis)].values);
  return sample.id.map((_, row) =>
    byAxis.every(([axis, ranges]) =>
      ranges.some(({ low, high }) => low <= column(axis)[row] && column(axis)[row] <= high),
    ),
  );
}
