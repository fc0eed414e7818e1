from tests.drivers import alicat_transcripts, henix_transcripts, lintec_transcripts, modbus_transcripts

FAMILIES = {
    "alicat": alicat_transcripts,
    "lintec": lintec_transcripts,
    "henix": henix_transcripts,
    "modbus": modbus_transcripts,
}
