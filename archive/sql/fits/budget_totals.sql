SELECT archive.budget_fit_totals(CAST(ROW(
    :sites, :sources, :products, :instruments, :channels, :from_date, :to_date, :daytime, :include_unusable
) AS archive.selection))
