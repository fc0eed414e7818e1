from tests.drivers import alicat_transcripts, lintec_transcripts

FAMILIES = {"alicat": alicat_transcripts, "lintec": lintec_transcripts}
